# The index of the Pacific cod survey over its grid, as a user of mgcv would compute it.
# It shares no line with the other scripts, and leaves mgcv's settings at their defaults.
# Usage: Rscript r_scripts/plain_cod_index.R qcs_pacific_cod.rda qcs_grid.rda

suppressMessages(library(mgcv))
for (file in commandArgs(trailingOnly = TRUE)) load(file)

fit <- gam(density ~ factor(year) + s(X, Y, k = 30) + s(log(depth), k = 5),
           family = tw(), data = pcod, method = "REML")

one_year <- function(year) {
  rows <- predict(fit, cbind(qcs_grid, year = year), type = "lpmatrix")
  density <- exp(drop(rows %*% coef(fit)))
  gradient <- colMeans(density * rows)
  data.frame(year, index = mean(density), se = sqrt(drop(gradient %*% vcov(fit) %*% gradient)))
}
write.csv(do.call(rbind, lapply(sort(unique(pcod$year)), one_year)), row.names = FALSE)
