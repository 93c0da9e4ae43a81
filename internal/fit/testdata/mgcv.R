# Fits the columns in a CSV file with mgcv, and prints JSON. Columns x* are fixed. Each run z<k>_* is random, with
# the penalty in the first row. mgcv estimates the smoothing parameters, unless the family is quasi.
args <- commandArgs(TRUE)
all <- read.csv(args[1])
rows <- all[-1, ]
data <- list(y = rows$y, n = rows$offset, X = as.matrix(rows[grep("^x", names(all))]))
penalties <- list()
for (term in unique(sub("_.*", "", grep("^z", names(all), value = TRUE)))) {
  columns <- grep(paste0("^", term, "_"), names(all))
  data[[term]] <- as.matrix(rows[columns])
  penalties[[term]] <- list(diag(unlist(all[1, columns])), sp = if (args[2] == "quasipoisson") 1 else -1)
}
response <- if (args[2] == "binomial") "cbind(y, n - y) ~ X" else "y ~ offset(log(n)) + X"
if (args[2] == "scat") response <- "y ~ X"
suppressMessages(library(mgcv))
family <- switch(args[2], Gamma = Gamma(link = "log"), nb = nb(), tw = tw(), scat = scat(min.df = 2.01), args[2])
fit <- mgcv::gam(as.formula(paste(c(response, names(penalties)), collapse = " + ")), data = data, family = family,
                 paraPen = penalties, method = args[3], control = list(epsilon = 1e-10, scale.est = "pearson", newton = list(conv.tol = 1e-9)))
fixed <- seq_len(1 + ncol(data$X))
link <- predict(fit, se.fit = TRUE)
shape <- if (is.null(fit$family$getTheta)) 0 else fit$family$getTheta(TRUE)
if (args[2] == "scat") fit$sig2 <- shape[2]^2
if (!args[2] %in% c("binomial", "scat")) link$fit <- link$fit - log(data$n)
list_of <- function(x) paste0("[", paste(signif(x, 8), collapse = ", "), "]")
cat(sprintf('{"Coef": %s, "SE": %s, "Linear": %s, "LinearSE": %s, "LogLik": %.6f, "Deviance": %.6f, "Dispersion": %.8f, "EDF": %.6f, "Shape": %.6f}\n',
            list_of(coef(fit)[fixed]), list_of(sqrt(diag(fit$Vp))[fixed]), list_of(link$fit[1:10]), list_of(link$se.fit[1:10]),
            -fit$gcv.ubre, deviance(fit), fit$sig2, sum(fit$edf), shape[1]))
