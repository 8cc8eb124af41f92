# The measures of a species' range, each against its definition.
pixels <- function(f) as.im(f, square(1), dimyx = 32)
a <- pixels(function(x, y) sin(5 * x) + y / 3)
b <- pixels(function(x, y) cos(7 * x * y + y))
truth <- exp(1.5 * a + 0.4 * b)
X <- rpoispp(600 * truth)
fit <- vare(X ~ a + b)
log_rho <- function(a, b, beta = coef(fit)) beta[[1]] + beta[[2]] * a + beta[[3]] * b
rho <- exp(log_rho(a$v, b$v))
auc_of <- function(scores, seen) {
  unname(wilcox.test(scores[seen], scores[!seen], exact = FALSE)$statistic) / sum(seen) / sum(!seen)
}

sites <- runifpoint(400)
seen <- runif(400) < truth[sites] / max(truth)
survey <- data.frame(coords(sites), status = factor(ifelse(seen, "present", "absent")), count = 2 * seen)
scores <- exp(log_rho(a[sites], b[sites]))
skill <- sapply(scores, function(cut) mean(scores[seen] >= cut) + mean(scores[!seen] < cut) - 1)
judged <- evaluate(fit, survey, count > 0)
stopifnot(
  near(judged$auc, auc_of(scores, seen), 1e-9), near(judged$tss, max(skill), 1e-9),
  near(judged$threshold, scores[which.max(skill)], 1e-6), judged$presences == sum(seen),
  identical(evaluate(fit, survey, "count"), judged), identical(evaluate(fit, survey, status), judged),
  identical(evaluate(fit, sites %mark% seen, marks), judged),
  identical(evaluate(fit, sf::st_as_sf(survey, coords = 1:2), seen), judged),
  evaluate(fit, survey, replace(seen, which(seen)[1], NA))$presences == sum(seen) - 1,
  near(evaluate(fit, sites[seen])$auc, auc_of(c(scores[seen], rho), seq_len(sum(seen) + 1024) <= sum(seen)), 1e-3),
  fails_with(evaluate(fit, survey, survey$absent), "is NULL"), fails_with(evaluate(fit, a), "sites must"),
  identical(class(judged[, 1:2]), "data.frame"), any(grepl("the absences", capture.output(judged)))
)

# Four blocks in two folds make a chequerboard.
counts <- data.frame(n = c(pixellate(X, xy = a)$v), a = c(a$v), b = c(b$v))
by_glm <- function(formula, rows = TRUE) glm(formula, poisson, counts[rows, ])
is_black <- function(x, y) (x > 0.5) == (y > 0.5)
black <- c(pixels(is_black)$v)
held_out <- ifelse(is_black(sites$x, sites$y),
  log_rho(a[sites], b[sites], coef(by_glm(n ~ a + b, !black))), log_rho(a[sites], b[sites], coef(by_glm(n ~ a + b, black)))
)
folds <- validate(fit, 2, block = 0.5)
losses <- c(deviance(by_glm(n ~ b)), deviance(by_glm(n ~ a))) - deviance(by_glm(n ~ a + b))
stopifnot(
  near(evaluate(fit, survey, seen, folds = 2, block = 0.5)$auc, auc_of(held_out, seen), 1e-3),
  setequal(folds$points, table(is_black(X$x, X$y))),
  near(importance(fit)[c("a", "b"), "importance"], losses / sum(losses), 1e-5)
)

p <- rho / sum(rho)
warm <- a + 0.5
mess <- function(new, old) {
  below <- sapply(new, function(value) mean(old < value))
  beyond <- pmin(new - min(old), max(old) - new) / diff(range(old))
  100 * ifelse(beyond <= 0, beyond, 2 * pmin(below, 1 - below))
}
map <- function(...) predict(fit, ..., dimyx = 32)$v
clamped <- exp(log_rho(pmin(warm$v, max(a)), b$v))
stopifnot(
  near(map(type = "cloglog"), 1 - exp(-p * exp(-sum(p * log(p)))), 1e-6),
  identical(map(type = "presence", threshold = 700), rho >= 700),
  near(mean(predict(fit, type = "presence", threshold = judged, locations = sites)[seen]), judged$sensitivity, 1e-9),
  near(map(type = "novelty", covariates = list(a = warm)), pmin(mess(warm$v, a$v), mess(b$v, b$v)), 1e-6),
  near(map(covariates = list(a = warm), clamp = TRUE), clamped, 1e-6),
  near(predict(fit, covariates = data.frame(a = 9, b = 0), clamp = TRUE), exp(log_rho(max(a), 0)), 1e-6),
  fails_with(map(type = "presence"), "needs a threshold"), fails_with(map(clamp = TRUE), "new covariates"),
  fails_with(map(type = "cloglog", se = TRUE), "no errors")
)

# What the scenario lacks is neither gain nor loss.
future <- a
future$v <- a$v[, 32:1]
future$v[10:15, 10:15] <- NA
after <- exp(log_rho(future$v, b$v)) >= 700
change <- range_change(fit, list(a = future), threshold = c(`50%` = 700))
expected <- c("absent", "lost", "gained", "kept")[1 + (rho >= 700) + 2 * after]
stopifnot(
  identical(as.character(attr(change, "map")$v), expected),
  near(unlist(change[c("lost", "gained", "kept")]), table(expected)[c("lost", "gained", "kept")] / 1024, 1e-9),
  near(range_change(fit, list(a = a), 700, baseline = list(a = future))$gained, change$lost, 1e-9),
  near(range_change(fit, list(a = warm), judged, clamp = TRUE)$after, mean(clamped >= judged$threshold), 0.005)
)

# Each type has its own measures and threshold, and each replicate its own map.
both <- superimpose(oak = X, ash = runifpoint(300))
types <- vare(both ~ marks * (a + b))
cuts <- c(ash = 300, oak = 700)
by_type <- range_change(types, list(a = future), cuts)
plots <- vare(Points ~ x, hyperframe(Points = list(X, rthin(X, 0.5))))
stopifnot(
  near(evaluate(types, survey, list(oak = seen))["oak", "auc"], judged$auc, 1e-4),
  setequal(row.names(evaluate(types, both)), names(cuts)),
  identical(predict(types, type = "presence", threshold = cuts, dimyx = 32)$oak$v, rho >= 700),
  near(by_type["oak", "lost"], change$lost, 1e-9), is.im(predict(types, type = "novelty")),
  fails_with(predict(types, type = "presence", threshold = cuts[1]), "no value for oak"),
  identical(predict(plots, type = "presence", threshold = 700)[[2]]$v, predict(plots)[[2]]$v >= 700)
)
for (result in list(judged, folds, importance(fit), change, by_type, evaluate(types, both))) {
  stopifnot(identical(plot(result, main = "mine"), result), capture.output(result)[1] == attr(result, "title"))
}
