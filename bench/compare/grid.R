# A function of spatialreg or spdep, on a square grid with 4 neighbours. Only its call is timed.
suppressMessages({library(spdep); library(spatialreg)})
args <- commandArgs(trailingOnly = TRUE)
n <- as.integer(args[1]); k <- as.integer(args[2]); side <- as.integer(round(sqrt(n)))
d <- setNames(as.data.frame(matrix(readBin("data", "double", n * (k + 1)), n)), c("y", paste0("x", seq_len(k))))

neighbours <- lapply(seq_len(n), function(i)
  c(if (i > side) i - side, if ((i - 1L) %% side > 0) i - 1L, if (i %% side > 0) i + 1L, if (i <= n - side) i + side))
w <- nb2listw(structure(neighbours, class = "nb", region.id = as.character(seq_len(n)), sym = TRUE))

seconds <- system.time(fit <- switch(args[3],
  lagsarlm = lagsarlm(y ~ ., d, w, method = "Matrix"),
  sacsarlm = sacsarlm(y ~ ., d, w, method = "Matrix"),
  localmoran_perm = localmoran_perm(d$y, w, nsim = 999)))[["elapsed"]]
cat(sprintf('{"Seconds": %g, "RMSE": %g}', seconds, if (is.list(fit)) abs(fit$rho - 0.5) else 0))
