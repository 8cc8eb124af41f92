# The fires of Castilla-La Mancha, against Poisson regression on pixels by days.
elevation <- clmfires.extra$clmcov100$elevation
start <- as.Date("1998-01-01")
end <- as.Date("2008-01-01")
fit <- vare(clmfires ~ elevation * season(t, 1), list(elevation = elevation), time = "date", period = c(start, end))

area <- pixellate(Window(clmfires), W = as.mask(Frame(elevation), xy = elevation))
is_used <- !is.na(elevation$v) & area$v > 0
in_space <- cbind(1, elevation$v[is_used] / 1000)
harmonics <- function(day) cbind(1, sin(2 * pi * (day + 0.5) / 365.25), cos(2 * pi * (day + 0.5) / 365.25))
in_time <- harmonics(seq_len(end - start) - 1)
at_fires <- elevation[clmfires, drop = FALSE] / 1000
is_known <- !is.na(at_fires)
observed <- crossprod(cbind(1, at_fires[is_known]), harmonics(as.numeric(marks(clmfires)$date - start)[is_known]))

# The log of the mean count is log(area) + in_space B in_time', so Newton's method needs no long table.
products <- function(m) m[, rep(seq_len(ncol(m)), ncol(m))] * m[, rep(seq_len(ncol(m)), each = ncol(m))]
B <- matrix(c(log(sum(is_known) / sum(area$v[is_used]) / nrow(in_time)), rep(0, 5)), 2)
for (step in 1:8) {
  expected <- area$v[is_used] * exp(in_space %*% B %*% t(in_time))
  moments <- crossprod(products(in_space), expected) %*% products(in_time)
  information <- matrix(aperm(array(moments, c(2, 2, 3, 3)), c(1, 3, 2, 4)), 6)
  change <- solve(information, c(observed - crossprod(in_space, expected) %*% in_time))
  B <- B + change
  if (max(abs(change)) < 1e-6) break
}
in_metres <- function(values) (values / c(1, 1000))[c(1, 2, 3, 5, 4, 6)]
errors <- in_metres(sqrt(diag(solve(information))))
gaps <- (coef(fit) - in_metres(c(B))) / errors
print(gaps)
stopifnot(max(abs(change)) < 1e-6, abs(gaps) < 0.1, abs(sqrt(diag(vcov(fit))) / errors - 1) < 0.01)
