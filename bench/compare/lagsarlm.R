# The lag model on a square grid with 4 neighbours. Only the fit is timed.
suppressMessages({library(spdep); library(spatialreg)})
args <- as.integer(commandArgs(trailingOnly = TRUE))
n <- args[1]; k <- args[2]; side <- as.integer(round(sqrt(n)))
d <- setNames(as.data.frame(matrix(readBin("data", "double", n * (k + 1)), n)), c("y", paste0("x", seq_len(k))))

neighbours <- lapply(seq_len(n), function(i)
  c(if (i > side) i - side, if ((i - 1L) %% side > 0) i - 1L, if (i %% side > 0) i + 1L, if (i <= n - side) i + side))
w <- nb2listw(structure(neighbours, class = "nb", region.id = as.character(seq_len(n)), sym = TRUE))

seconds <- system.time(fit <- lagsarlm(y ~ ., d, w, method = "Matrix"))[["elapsed"]]
cat(sprintf('{"Seconds": %g, "RMSE": %g}', seconds, abs(fit$rho - 0.5)))
