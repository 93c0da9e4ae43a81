# One smooth of 200 functions for each coefficient. Only the fit is timed.
suppressMessages(library(mgcv))
args <- as.integer(commandArgs(trailingOnly = TRUE))
n <- args[1]; k <- args[2]; threads <- args[3]
columns <- matrix(readBin("data", "double", n * (2 * k + 2)), n)
covariates <- paste0("x", seq_len(k - 1))
d <- setNames(as.data.frame(columns[, seq_len(k + 2)]), c("y", "sx", "sy", covariates))
truth <- columns[, k + 2 + seq_len(k)]

smooths <- c("s(sx, sy, k = 200)", sprintf("s(sx, sy, by = %s, k = 200)", covariates))
seconds <- system.time(
  fit <- bam(reformulate(smooths, "y"), data = d, discrete = TRUE, nthreads = threads)
)[["elapsed"]]

d[covariates] <- 1
beta <- predict(fit, d, type = "terms")
beta[, 1] <- beta[, 1] + coef(fit)[[1]]
cat(sprintf('{"Seconds": %g, "RMSE": %g}', seconds, sqrt(mean((beta - truth)^2))))
