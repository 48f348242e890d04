# Writes the simulated logbook behind the cases of Tweedie, zero-inflated and hurdle fits.
# Usage: Rscript r_scripts/simulate_bycatch.R reference_outputs/data/simulated_bycatch.csv

set.seed(1)
n <- 480
d <- data.frame(
  year = sample(2001:2004, n, TRUE, c(3, 4, 2, 3)),
  area = sample(c("north", "South", "east"), n, TRUE, c(3, 2, 2)),
  fleet = sample(c("deep", "shallow"), n, TRUE),
  vessel = sample(sprintf("V%02d", 1:12), n, TRUE),
  hooks = 100L * sample(15:35, n, TRUE),
  sst = round(rnorm(n, 20, 2), 1),
  w = sample(c(0.5, 1, 2), n, TRUE))
signal <- with(d, 0.2 * (year - 2002) + 0.4 * (area == "north") + 0.1 * (sst - 20))
mean <- d$hooks / 400 * exp(signal)

# Negative binomial counts, with excess zeros that are commoner in deep sets.
absent <- runif(n) < plogis(-1 + 0.9 * (d$fleet == "deep") - 0.15 * (d$sst - 20))
d$sharks <- ifelse(absent, 0, rnbinom(n, size = 3, mu = mean))
# Counts with fewer zeros than a Poisson distribution has.
d$tunas <- rbinom(n, 4, plogis(signal - 0.5))
# A Poisson sum of gamma weights: Tweedie, with the power 1.4 and the dispersion 4.
fish <- rpois(n, mean^0.6 / (4 * 0.6))
d$kg <- round(rgamma(n, shape = 1.5 * fish, scale = 4 * 0.4 * mean^0.4), 3)

d$sst[c(7, 58)] <- NA
d$sharks[90] <- NA
write.csv(d, commandArgs(trailingOnly = TRUE), row.names = FALSE, quote = FALSE)
