# Writes forms_*.json by spatialreg, and local_*.json by spdep. Run it in testdata.
suppressMessages({library(spdep); library(spatialreg)})

json <- function(x) {
  if (is.list(x)) return(paste0("{", paste0('"', names(x), '": ', sapply(x, json), collapse = ",\n"), "}"))
  items <- if (is.character(x)) paste0('"', x, '"') else if (is.logical(x)) tolower(x) else sprintf("%.10g", x)
  if (inherits(x, "AsIs")) paste0("[", paste(items, collapse = ", "), "]") else items
}
save <- function(name, case) writeLines(json(Filter(length, case)), file.path("reference", paste0(name, ".json")))
source_of <- function(package) paste(package, packageDescription(package)$Version)
listw <- function(set, standardize = TRUE)
  nb2listw(read.gal(set$graph), style = if (standardize) "W" else "B", zero.policy = TRUE)

sets <- list(
  columbus = list(data = "columbus.csv", graph = "columbus_queen.gal", y = "crime", x = c("income", "value"), weight = "income"),
  boston = list(data = "boston.csv", graph = "boston.gal", y = "log_value", x = c("crim", "rooms", "lstat"), weight = "dis"),
  elect80 = list(data = "elect80.csv", graph = "elect80_queen.gal", y = "turnout", x = c("college", "owners", "income"), weight = "income"))

fit <- function(name, set, form, lagged = NULL, weighted = FALSE, standardize = TRUE) {
  d <- read.csv(set$data)
  d$precision <- if (weighted) d[[set$weight]] / mean(d[[set$weight]]) else 1
  formula <- reformulate(set$x, set$y)
  environment(formula) <- environment()
  w <- listw(set, standardize)
  durbin <- if (length(lagged)) reformulate(lagged) else form %in% c("durbin", "sdem", "slx")
  m <- switch(form,
    slx = lmSLX(formula, d, w, weights = precision, Durbin = durbin, zero.policy = TRUE),
    sac = sacsarlm(formula, d, w, Durbin = durbin, zero.policy = TRUE, control = list(npars = 16L, opt_control = list(rel.tol = 1e-14))),
    error = , sdem = errorsarlm(formula, d, w, weights = precision, Durbin = durbin, zero.policy = TRUE),
    lagsarlm(formula, d, w, Durbin = durbin, zero.policy = TRUE))
  expect <- list(loglik = c(logLik(m)), aic = AIC(m))
  if (form == "slx") {
    table <- coef(summary.lm(m))
    expect <- c(expect, list(coef = I(table[, 1]), se = I(table[, 2]), resid_se = sigma(m)))
  } else {
    expect <- c(expect, list(coef = I(m$coefficients), se = I(m$rest.se), resid_se = sqrt(m$s2),
      rho = m$rho, rho_se = m$rho.se, lambda = m$lambda, lambda_se = m$lambda.se))
    if (!weighted) expect$breusch_pagan <- bptest.Sarlm(m)$statistic
  }
  save(paste0("forms_", name), list(model = "sar", data = set$data, y = set$y, x = I(set$x), weights = set$graph,
    row_standardize = standardize, form = form, lagged = if (length(lagged)) I(lagged), weight = if (weighted) set$weight,
    source = source_of("spatialreg"), expect = Filter(length, expect)))
}

for (name in names(sets)) {
  set <- sets[[name]]
  for (form in c("sac", "slx", "sdem")) fit(paste(name, form, sep = "_"), set, form)
  fit(paste0(name, "_partial"), set, "durbin", lagged = set$x[2])
  fit(paste0(name, "_weighted"), set, "error", weighted = TRUE)

  # The first 25 sites stand for the rest, and a sum of squares for all.
  y <- read.csv(set$data)[[set$y]]
  moran <- localmoran(y, listw(set), zero.policy = TRUE)
  star <- localG(y, nb2listw(include.self(read.gal(set$graph)), style = "B"))
  save(paste0("local_", name), list(data = set$data, y = set$y, weights = set$graph, row_standardize = TRUE, source = source_of("spdep"),
    expect = list(local_i = I(moran[1:25, "Ii"]), local_z = I(moran[1:25, "Z.Ii"]), g_star = I(star[1:25]),
      squares = I(c(sum(moran[, "Ii"]^2), sum(moran[, "Z.Ii"]^2, na.rm = TRUE), sum(star^2))))))
}
fit("boston_general", sets$boston, "sac", lagged = "rooms")
fit("boston_weighted_sdem", sets$boston, "sdem", lagged = "lstat", weighted = TRUE)
fit("boston_weighted_slx", sets$boston, "slx", weighted = TRUE)
fit("columbus_binary_sac", sets$columbus, "sac", standardize = FALSE)
fit("columbus_binary_sdem", sets$columbus, "sdem", standardize = FALSE)
