saved <- readRDS("saved.rds")
stopifnot(near(predict(saved$fit)$v, saved$image$v, 1e-9))
