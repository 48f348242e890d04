# Prints tests/audit/other_models.txt: fits to simulated data, each printout under a line "== name".

suppressMessages({
  library(mgcv)
  library(lme4)
  library(pscl)
})
options(useFancyQuotes = FALSE)
set.seed(1)
n <- 120
sets <- data.frame(
  year = factor(sample(2001:2003, n, TRUE)), sst = runif(n), vessel = factor(sample(10, n, TRUE))
)
mu <- exp(1 + 0.3 * (sets$year == 2002) + sin(3 * sets$sst) + rnorm(10, 0, 0.5)[sets$vessel])
sets$count <- rnbinom(n, mu = mu, size = 3) * rbinom(n, 1, 0.8)
sets$rate <- rgamma(n, 3, 3 / mu)

show <- function(name, x) {
  cat("==", name, "\n")
  print(x)
}

small <- lm(log(rate) ~ sst, sets)
fit <- lm(log(rate) ~ sst + year, sets)
show("lm", summary(fit))
show("lm slope", summary(small))
show("lm terms", anova(fit))
show("lm models", anova(small, fit))
show("lm drop1", drop1(fit, test = "F"))
show("lm wald", lmtest::waldtest(small, fit))

small <- gam(log(rate) ~ s(sst), data = sets)
fit <- gam(log(rate) ~ year + s(sst) + s(vessel, bs = "re"), data = sets)
show("gam", summary(fit))
show("gam without re", summary(fit, re.test = FALSE))
show("gam gamma", summary(update(fit, gamma = 1.4, weights = 1 / rate)))
show("gam models", anova(small, fit, test = "F"))

small <- lmer(log(rate) ~ year + (1 | vessel), sets)
fit <- lmer(log(rate) ~ year + sst + (sst | vessel), sets, REML = FALSE)
show("lmer", summary(fit))
show("lmer models", anova(small, fit))
show("lmer wald", car::Anova(fit))
show("glmer", summary(glmer(rate ~ year + (1 | vessel), sets, Gamma("log"))))
fit <- lmerTest::lmer(log(rate) ~ year + sst + (1 | vessel), sets)
show("lmerTest", summary(fit))
show("lmerTest terms", anova(fit))
show("lmerTest ranova", lmerTest::ranova(fit))

show("glmmTMB", summary(glmmTMB::glmmTMB(count ~ year + (1 | vessel), sets, glmmTMB::nbinom2, ~1)))
show("glmmTMB reml", summary(glmmTMB::glmmTMB(log(rate) ~ year + (1 | vessel), sets, REML = TRUE)))

fit <- zeroinfl(count ~ year | 1, sets, dist = "negbin")
show("zeroinfl", summary(fit))
show("hurdle", summary(hurdle(count ~ year | 1, sets, dist = "negbin")))
show("lrtest", lmtest::lrtest(fit, zeroinfl(count ~ 1 | 1, sets, dist = "negbin")))
