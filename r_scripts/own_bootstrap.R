# A bootstrap that R draws itself, so that a wrong draw in Python cannot pass.
# To rewrite the stored result, from the top of the repository:
#   Rscript -e 'source("r_scripts/own_bootstrap.R"); record_bootstraps()'

# Simulated. Gear and vessel have large effects that the model leaves out, so that the strata and
# the unit of resampling decide the result.
simulated_sets <- function() {
  set.seed(1)
  sets <- expand.grid(area = c("N", "S"), vessel = 1:20, year = 2001:2008, stringsAsFactors = FALSE)
  n <- nrow(sets)
  sets$gear <- ifelse(sets$vessel <= 10, "deep", "shallow")
  sets$hooks <- sample(5:20, n, replace = TRUE)
  log_rate <- 2 * (sets$gear == "shallow") + rnorm(20, sd = 0.3)[sets$vessel] +
    0.5 * (sets$area == "S") - 0.1 * (sets$year - 2001) + rnorm(n, sd = 0.3)
  present <- rbinom(n, 1, ifelse(sets$gear == "shallow", 0.9, 0.6))
  sets$catch <- present * round(sets$hooks * exp(log_rate), 1)
  sets
}

# Delta-lognormal, averaged over the two areas.
yearly_index <- function(sets) {
  presence <- suppressWarnings(glm(catch > 0 ~ factor(year) + area, binomial, sets))
  positive <- lm(log(catch / hooks) ~ factor(year) + area, sets[sets$catch > 0, ])
  grid <- expand.grid(year = 2001:2008, area = c("N", "S"))
  rate <- predict(presence, grid, type = "response") *
    exp(predict(positive, grid) + sigma(positive)^2 / 2)
  as.vector(tapply(rate, grid$year, mean))
}

RESAMPLES <- list(
  sets = function(sets) {
    strata <- split(seq_len(nrow(sets)), sets[c("year", "gear")])
    sets[unlist(lapply(strata, sample, replace = TRUE)), ]
  },
  vessels = function(sets) {
    vessels <- split(seq_len(nrow(sets)), sets$vessel)
    sets[unlist(sample(vessels, replace = TRUE)), ]
  })

# Standard errors, 80% limits, and the correlations between years.
summarize_replicates <- function(indices) {
  correlations <- cor(indices)
  c(apply(indices, 2, sd), apply(indices, 2, quantile, 0.1), apply(indices, 2, quantile, 0.9),
    correlations[lower.tri(correlations)])
}

# The Monte Carlo error of each summary is its spread over resamples of the replicates.
own_bootstrap <- function(scheme, replicates, seed) {
  sets <- simulated_sets()
  set.seed(seed)
  indices <- t(replicate(replicates, yearly_index(RESAMPLES[[scheme]](sets))))
  again <- replicate(200, summarize_replicates(indices[sample(replicates, replace = TRUE), ]))
  list(simulated_sets = as.list(sets), index = yearly_index(sets), replicates = replicates,
       summaries = unname(summarize_replicates(indices)),
       monte_carlo_errors = unname(apply(again, 1, sd)))
}

record_bootstraps <- function() {
  results <- sapply(names(RESAMPLES), own_bootstrap, replicates = 5000, seed = 2, simplify = FALSE)
  jsonlite::write_json(c(r_version = as.character(getRversion()), results),
                       "tests/cpue/own_bootstrap.json", auto_unbox = TRUE, digits = I(10))
}
