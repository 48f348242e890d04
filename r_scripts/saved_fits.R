# Fits to simulated sets, saved as a user would save them: Rscript saved_fits.R FOLDER
# reference_outputs/saved holds what R 4.2.2 wrote.

suppressMessages({
  library(MASS)
  library(lme4)
  library(mgcv)
  library(glmmTMB)
  library(pscl)
})
setwd(commandArgs(trailingOnly = TRUE)[[1]])

set.seed(1)
n <- 200
sets <- data.frame(year = factor(sample(2001:2004, n, TRUE)),
                   area = sample(c("North", "South", "east"), n, TRUE),
                   vessel = factor(sample(10, n, TRUE)),
                   sst = round(runif(n, 10, 20), 1),
                   hooks = sample(5:9, n, TRUE) * 100,
                   simulated = TRUE)
skill <- rnorm(10, sd = 0.6)[sets$vessel]
warmth <- rnorm(10, sd = 0.1)[sets$vessel] * (sets$sst - 15)
expected <- sets$hooks / 200 * exp(skill + warmth + sin(sets$sst / 2) - as.integer(sets$year) / 10)
sets$catch <- rnbinom(n, mu = expected, size = 3) * (runif(n) > 0.2)
sets$kg <- round(sets$catch * rlnorm(n, 3, 0.3), 1)
caught <- subset(sets, catch > 0)

labelled <- function(fit) `attr<-`(fit, "simulated", TRUE)

terms <- catch ~ year + area + offset(log(hooks))
saveRDS(labelled(glm.nb(terms, data = sets)), "simulated_nb.rds")

presence <- glm(catch > 0 ~ year + area, family = binomial, data = sets)
positive <- lm(log(kg / hooks * 1000) ~ year + poly(sst, 2), data = caught)
positive <- labelled(positive)
save(sets, presence, positive, file = "simulated_delta.RData", compress = "bzip2")

# This locale puts "east" after "North" and "South", where English would put it first.
invisible(Sys.setlocale("LC_COLLATE", "C"))
k <- 6
fits <- list(
  gam = gam(catch ~ year + s(sst, k = k) + s(vessel, bs = "re") + offset(log(hooks)),
            family = nb(), data = sets),
  bam = bam(kg ~ year + s(sst, k = k), family = tw(), data = sets),
  lmer = lmer(log(kg) ~ year + scale(sst) + (scale(sst) || vessel), data = caught),
  glmer = glmer(catch ~ year + (1 | vessel) + offset(log(hooks)), family = poisson, data = sets),
  glmer.nb = glmer.nb(catch ~ year + (1 | vessel) + offset(log(hooks)), data = sets),
  glmmTMB = glmmTMB(catch ~ year + area + (1 | vessel) + offset(log(hooks)), ziformula = ~1,
                    family = nbinom2, data = sets),
  zeroinfl = zeroinfl(catch ~ year + sst + offset(log(hooks)) | 1, data = sets),
  hurdle = hurdle(catch ~ year + offset(log(hooks)) | area, dist = "negbin", data = sets))
saveRDS(lapply(fits, labelled), "simulated_others.rds", compress = "xz")
