# Prints one of each kind of printout that the reader knows, from fits to simulated counts.
#
#   Rscript audit_session.R > tests/printout/reader/r_session.txt 2>&1

suppressMessages({
  library(MASS)
  library(car)
})
set.seed(1)
d <- data.frame(
  y = rnbinom(200, mu = 4, size = 2),
  f = factor(sample(c("a b", "c", "north east"), 200, TRUE)),
  x = rnorm(200) * 1e4,
  g = factor(sample(1:3, 200, TRUE), ordered = TRUE)
)
d$z <- d$x * 2
d$x[1:3] <- NA

counts <- glm(y ~ f * x + z + g, poisson, d)
summary(counts)
counts
anova(counts, test = "Chisq")
Anova(counts)
drop1(counts, test = "Chisq")
anova(update(counts, . ~ . - f:x), counts, test = "Chisq")
Anova(glm(y ~ f * x, quasipoisson, d), test = "F")

overdispersed <- glm.nb(y ~ f + x, d)
anova(update(overdispersed, . ~ . - f), overdispersed)
options(width = 40)
summary(overdispersed)
anova(glm(y ~ f + x, gaussian, d), test = "F")

options(width = 80)
summary(glm(c(1, 2, 4) ~ factor(1:3)))
summary(lm(y ~ f, d))
anova(lm(y ~ f, d))
