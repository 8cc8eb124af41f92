# Each script in this folder uses the R package as a user would.
suppressMessages({
  library(spatstat)
  library(pyvare)
})
set.seed(1)
fails_with <- function(call, text) grepl(text, tryCatch({call; ""}, error = conditionMessage))
near <- function(ours, theirs, share = 0.01) isTRUE(all.equal(c(theirs), c(ours), tolerance = share, check.attributes = FALSE))
agrees <- function(ours, theirs) {
  identical(names(coef(ours)), names(coef(theirs))) &&
    all(abs(coef(ours) - coef(theirs)) < 0.15 * sqrt(diag(vcov(theirs))))
}
# As in a new session.
reopened <- function(fit) {
  pyvare:::stop_worker()
  unserialize(serialize(fit, NULL))
}
# As if another release had estimated the coefficients, and found their errors larger.
moved <- function(fit, errors) {
  fit$coefficients <- coef(fit) + errors * sqrt(diag(vcov(fit)))
  fit$vcov$poisson <- 1.21 * vcov(fit)
  fit
}
worker <- function() pyvare:::session$worker$process
warns_with <- function(call, text) isTRUE(tryCatch({call; FALSE}, warning = function(w) grepl(text, conditionMessage(w))))
