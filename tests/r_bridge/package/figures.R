# Prints figures for the test to compare with Python's.
fit <- vare(bei ~ elev + grad, data = bei.extra)
cat(sprintf("%.17g", c(coef(fit), confint(fit, kind = "cluster")[, 1])), sep = "\n")
writeLines(summary(fit)$text, "summary.txt")
