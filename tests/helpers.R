# R's side of the tests.

spatial_data_sets <- function() {
  found <- list()
  visit <- function(x, name) {
    if (is.ppp(x) || is.im(x)) {
      found[[name]] <<- x
    } else if (is.hyperframe(x)) {
      visit(as.list(x), name)
    } else if (is.list(x) && !inherits(x, c("data.frame", "owin", "psp", "ppx", "linnet", "tess"))) {
      for (k in seq_along(x)) visit(x[[k]], paste(name, k))
    }
  }
  sets <- getNamespaceInfo("spatstat.data", "lazydata")
  for (name in ls(sets)) visit(get(name, sets), name)
  found
}

# All that an object says. Objects saved by old versions lack some fields or carry working notes.
content <- function(x) {
  if (is.ppp(x)) return(list(x$x, x$y, marks(x), content(Window(x))))
  if (!is.im(x) && !is.owin(x)) return(x)
  kept <- c("type", "xrange", "yrange", "bdry", "m", "v", "dim", "xstep", "ystep", "xcol", "yrow")
  c(lapply(kept, function(name) x[[name]]), list(unclass(unitname(x))))
}

differences <- function(a, b) {
  found <- all.equal(content(a), content(b), tolerance = 1e-12)
  if (isTRUE(found)) "" else paste(found, collapse = "; ")
}

awkward_objects <- function() {
  table <- data.frame(
    real = c(1.5, NA, Inf), whole = c(1L, NA, 3L), truth = c(TRUE, NA, FALSE),
    text = c("\u00e9", NA, "NA"), kind = factor(c("b", NA, "a"), c("b", "a", "unused")),
    rank = ordered(c("low", "high", NA), c("low", "high")), day = as.Date(c("1969-07-20", NA, "2400-01-01")),
    time = as.POSIXct(c("2020-03-29 12:00:01.5", NA, "1999-12-31 23:00:00"), tz = "Europe/Copenhagen"),
    local = .POSIXct(c(0, 1e9, NA), ""), row.names = c("p", "q", "r")
  )
  plot <- owin(c(0, 4), c(0, 2), unitname = list("foot", "feet", 2.5))
  marked <- function(marks) ppp(1:3, c(0.5, 1, 1.5), window = plot, marks = marks)
  ring <- function(a, b) list(x = c(a, b, b, a), y = c(a, a, b, b))
  lake <- owin(poly = list(ring(0, 9), lapply(ring(2, 7), rev), ring(4, 5)))
  image <- function(values) im(matrix(values, 2, 3), xrange = c(0, 6), yrange = c(1, 2), unitname = "km")
  kinds <- factor(c("b", "a", NA, "b", "a", "a"), c("b", "z", "a"))
  dim(kinds) <- c(2, 3)
  c(lapply(table, marked), list(
    table = marked(table), subset = marked(table)[-2], numbered = marked(data.frame(a = 1:3, b = 4:6))[-1],
    empty = ppp(numeric(), numeric(), window = plot), emptied = marked(table$kind)[integer()],
    lake = lake, mask = as.mask(lake, dimyx = c(7, 11)), row = im(matrix(1:3 / 2, 1), xrange = 0:1, yrange = 0:1),
    reals = image(c(1:5 / 2, NA)), wholes = image(c(1:5, NA)), truths = image(c(TRUE, FALSE, NA, TRUE, TRUE, TRUE)),
    kinds = im(kinds, xrange = c(0, 6), yrange = c(1, 2)), list = solist(a = image(1:6), b = marked(1:3)),
    pp3 = pp3(1:2 / 2, 2:3 / 2, 3:4 / 2, box3(c(0, 5), c(0, 6), c(0, 7), unitname = "m"), marks = c(7.5, 8)),
    ppx = ppx(
      data.frame(a = 1:2 / 3, b = 2:1 / 3, c = 1:2 / 5, t = 1:2 / 7, m = c(4, 5)),
      boxx(a = 0:1, b = 0:1, c = 0:1, t = 0:1), c("s", "s", "s", "t", "m")
    )
  ))
}

unsupported_objects <- function() {
  list(lpp = spatstat.data::spiders, quad = quadscheme(spatstat.data::cells))
}

bei_objects <- function() list(spatstat.data::bei, spatstat.data::bei.extra)

ppm_of_text <- function(pattern, text, data) {
  stats::coef(ppm(pattern, stats::as.formula(text), covariates = data, nd = 40))
}

coefficient_names <- function(fit) names(stats::coef(fit))

read_image <- function(image, x, y) lookup.im(image, x, y)

window_area <- function(window) area(window)

inhomogeneous_k <- function(pattern, intensity, r) {
  spatstat.explore::Kinhom(pattern, intensity, r = c(0, r), correction = "isotropic", renormalise = FALSE)$iso[-1]
}

random_state <- function() c(globalenv()$.Random.seed, 0L)

use_generator <- function(kind) set.seed(5, kind = kind)

forget_random_state <- function() {
  RNGkind("default")
  rm(".Random.seed", envir = globalenv())
}

session_state <- function() c(ls(globalenv(), all.names = TRUE), search(), rownames(showConnections()))

megabytes_used <- function() sum(gc()[, 2])

save_bei <- function(folder) {
  bei <- spatstat.data::bei
  bei.extra <- spatstat.data::bei.extra
  saveRDS(bei, file.path(folder, "bei.rds"))
  saveRDS(bei.extra, file.path(folder, "extra.rds"), compress = "xz")
  save(bei, bei.extra, file = file.path(folder, "bei.RData"))
  utils::write.csv(as.data.frame(bei), file.path(folder, "bei.csv"))
  utils::write.table(as.data.frame(bei), file.path(folder, "bei.txt"))
}

# What spatstat says after a fit, on a fine grid.
after_the_fit <- function(x, y) {
  data <- spatstat.data::bei.extra
  pattern <- spatstat.data::bei
  fit <- ppm(pattern ~ elev + grad, data = data, nd = c(400, 200))
  smaller <- ppm(pattern ~ grad, data = data, nd = c(400, 200))
  effect <- effectfun(fit, "grad", elev = 140, se.fit = TRUE)
  list(
    loglik = as.numeric(stats::logLik(fit)), deviance = stats::anova(smaller, fit)$Deviance[2],
    se = stats::predict(fit, locations = data.frame(x, y), se = TRUE)$se,
    grad = effect$grad, effect = effect$lambda, effect_se = effect$se
  )
}

k_function <- function(pattern, intensity, r) Kinhom(pattern, intensity, r = r, correction = "iso", renormalise = FALSE)$iso

# The log of each pixel's expected count, and then its standard error.
by_mgcv <- function(table) {
  fit <- mgcv::gam(n ~ wet + s(a, by = wet) + s(angle, bs = "cc"), stats::poisson, table, method = "REML")
  unlist(mgcv::predict.gam(fit, se.fit = TRUE))
}

chorley_by_glm <- function() {
  X <- spatstat.data::chorley
  d <- sqrt((X$x - 354.5)^2 + (X$y - 413.6)^2)
  c(stats::coef(summary(stats::glm(X$marks == "larynx" ~ log(d), stats::binomial, epsilon = 1e-12)))[, 1:2])
}

mppm_of_text <- function(table, text) {
  table$Points <- solapply(table$Points, quadscheme, nd = 72)
  fit <- mppm(stats::as.formula(paste("Points ~", text)), table)
  c(stats::coef(fit), sqrt(diag(stats::vcov(fit))))
}
