fit <- vare(bei ~ elev + grad, data = bei.extra)
first <- worker()$get_pid()
expected <- vcov(fit, "cluster")
invisible(vare(bei ~ x))
stopifnot(worker()$get_pid() == first)

# A function is called in the middle of a fit, so it can end the worker or interrupt R there.
crash <- function(x, y) {
  worker()$kill()
  x
}
interrupt <- function(x, y) {
  tools::pskill(Sys.getpid(), tools::SIGINT)
  Sys.sleep(5)
}
stopifnot(
  fails_with(vare(bei ~ crash), "Python ended"),
  near(vcov(fit, "cluster"), expected, 1e-9),
  tryCatch(vare(bei ~ interrupt), interrupt = function(e) TRUE),
  near(coef(vare(bei ~ elev + grad, data = bei.extra)), coef(fit), 1e-9)
)

own <- worker()$get_pid()
children <- parallel::mclapply(1:2, mc.cores = 2, function(k) {
  stopifnot(near(vcov(fit, "cluster"), expected, 1e-9))
  gc()
  worker()$get_pid()
})
stopifnot(length(unique(c(own, unlist(children)))) == 3, length(fitted(fit)) == 3604, worker()$get_pid() == own)

period <- 90
wave <- function(x, y) sin(x / period)
waved <- vare(bei ~ wave)
period <- 50
stopifnot(fails_with(predict(waved), "no longer"))
worker()$kill()
stopifnot(fails_with(predict(waved), "'wave' no longer"))

saveRDS(list(fit = update(fit, ~ . + x), image = predict(update(fit, ~ . + x))), "saved.rds")
writeLines(as.character(c(first, own, unlist(children), worker()$get_pid())), "workers.txt")

# R is killed while its worker is waiting in a fit.
kill <- function(x, y) tools::pskill(Sys.getpid(), tools::SIGKILL)
vare(bei ~ kill)
