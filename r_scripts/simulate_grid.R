# Writes the small simulated logbook behind the grid of families by formulas.
# Usage: Rscript r_scripts/simulate_grid.R reference_outputs/data/simulated_sets.csv

set.seed(1)
n <- 132
d <- data.frame(
  year = sample(2001:2004, n, TRUE, c(3, 4, 2, 3)),
  area = sample(c("north", "South", "east"), n, TRUE, c(3, 2, 2)),
  gear = sample(c("deep", "shallow"), n, TRUE),
  port = sample(c("A", "B", "C"), n, TRUE),
  night = runif(n) < 0.4,
  hooks = 100L * sample(15:35, n, TRUE),
  sst = round(rnorm(n, 20, 2), 1),
  lat.deg = round(runif(n, 25, 45), 2),
  depth = round(rexp(n, 1 / 60) + 5),
  w = sample(c(0.5, 1, 2), n, TRUE),
  sets = sample(4:12, n, TRUE))
d$port[d$year == 2003 & d$port == "A"] <- "B"  # An empty cell.
signal <- with(d, 0.12 * (year - 2002) + 0.25 * (area == "north") + 0.05 * (sst - 20))
d$catch <- rnbinom(n, size = 3, mu = d$hooks / 200 * exp(signal))
d$positive <- rbinom(n, d$sets, plogis(signal - 0.7))
d$present <- rbinom(n, 1, plogis(2 * signal - 0.2))
d$kg <- round(rgamma(n, 30, 30) * 20 * exp(signal / 2), 2)
d$sst[c(7, 58)] <- NA
d$area[33] <- NA
d$catch[90] <- NA
write.csv(d, commandArgs(trailingOnly = TRUE), row.names = FALSE, quote = FALSE)
