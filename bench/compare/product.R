# The best of 15 2,000 x 2,000 products.
if (!grepl("openblas", extSoftVersion()[["BLAS"]], ignore.case = TRUE)) stop("R is not linked to OpenBLAS")
options(matprod = "blas") # no scan for NaN
a <- matrix(rnorm(4e6), 2000)
b <- matrix(rnorm(4e6), 2000)
cat(sprintf('{"Seconds": %g}', min(replicate(15, system.time(a %*% b)[["elapsed"]]))))
