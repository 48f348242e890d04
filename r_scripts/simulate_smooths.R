# Writes the simulated logbooks behind the cases of `gam` and `bam`, and a grid for the first.
# Usage: Rscript r_scripts/simulate_smooths.R reference_outputs/data

folder <- commandArgs(trailingOnly = TRUE)
save <- function(table, name) {
  write.csv(table, file.path(folder, paste0("simulated_", name, ".csv")), row.names = FALSE, quote = FALSE)
}
depth_at <- function(lon, lat) round(250 + 8 * (lon - 155) + 40 * sin(lat / 3))
area_at <- function(lon) ifelse(lon < 152, "west", "East")

logbook <- function(n) {
  d <- data.frame(
    year = sample(2001:2004, n, TRUE), month = sample(12, n, TRUE),
    lon = round(runif(n, 140, 170), 2), lat = round(runif(n, 20, 40), 2),
    sst = round(rnorm(n, 20, 3), 1), moon = round(runif(n), 2),
    fleet = sample(c("deep", "Shallow", "mixed"), n, TRUE),
    vessel = sample(sprintf("V%02d", 1:12), n, TRUE),
    hooks = 100L * sample(5:30, n, TRUE), w = sample(c(0.5, 1, 2), n, TRUE))
  d$depth <- depth_at(d$lon, d$lat) + sample(-30:30, n, TRUE)
  d$area <- area_at(d$lon)
  # The moon has no effect.
  mean <- with(d, hooks / 500 * exp(
    0.15 * (year - 2002) + 0.5 * sin(month * pi / 6) + 0.7 * sin(lon / 5) * cos(lat / 6) -
      0.04 * (sst - 20)^2 + 0.1 * (sst - 20) * (fleet == "deep") + rnorm(12, 0, 0.3)[factor(vessel)]))
  d$sharks <- rnbinom(n, size = 2, mu = mean)
  d$tunas <- rpois(n, mean)
  fish <- rpois(n, mean^0.6 / (2 * 0.6))
  d$kg <- round(rgamma(n, shape = 1.5 * fish, scale = 2 * 0.4 * mean^0.4), 3)
  d$size <- round(rgamma(n, 4, 4 / sqrt(mean)), 3) + 0.001
  d
}

set.seed(1)
small <- logbook(500)
small$sst[c(7, 58)] <- NA
save(small, "smooths")
# More distinct positions than the 2,000 on which mgcv builds a basis.
save(logbook(2400)[c("year", "lon", "lat", "vessel", "hooks", "sharks")], "positions")

places <- expand.grid(lon = seq(141, 169, 4), lat = seq(22, 38, 4))
places <- transform(places, depth = depth_at(lon, lat), area = area_at(lon),
                    area_km2 = round(197000 * cos(lat * pi / 180)))
save(places, "places")
