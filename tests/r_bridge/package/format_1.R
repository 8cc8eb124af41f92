# A fit of the first release holds its figures, and no data.
old <- readRDS(file.path(Sys.getenv("SCRIPTS"), "format_1.rds"))
stopifnot(
  near(coef(old), c(4.72, 2.17)),
  identical(vcov(old, "cluster"), old$vcov$cluster),
  near(confint(old, kind = "cluster")[, 2], coef(old) + qt(0.975, old$freedom) * sqrt(diag(old$vcov$cluster)), 1e-9),
  identical(predict(old), old$intensity),
  identical(colnames(coef(summary(old))), c("estimate", "se.poisson", "se.cluster")),
  any(grepl("Variational", capture.output(summary(old)))),
  any(grepl("X ~ a", capture.output(old))),
  fails_with(logLik(old), "Fit it again")
)
