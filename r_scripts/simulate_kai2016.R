# Writes a simulated logbook from the coefficients that kai2016 prints. It is not the paper's data.
# Usage: Rscript r_scripts/simulate_kai2016.R reference_outputs/published/kai2016/summaries.txt
#          reference_outputs/data/kai2016_simulated.csv.gz

paths <- commandArgs(trailingOnly = TRUE)
rows <- strsplit(grep("^(as\\.factor|\\(Intercept)", readLines(paths[1]), value = TRUE), "\t")
printed <- setNames(as.numeric(sapply(rows, `[`, 2)), sapply(rows, `[`, 1))

set.seed(2016)
n <- 93259
# The paper prints no shares of sets. These give standard errors of about the printed size.
d <- data.frame(year = sort(sample(1994:2015, n, TRUE, seq(3, 1, length.out = 22))),
                qt = sample(1:4, n, TRUE, c(0.3, 0.25, 0.18, 0.27)),
                area = sample(1:4, n, TRUE, c(0.42, 0.05, 0.515, 0.015)),
                target = sample(1:10, n, TRUE),
                gyogyocode = sample(1:2, n, TRUE, c(0.8, 0.2)),
                hook = as.integer(round(rnorm(n, 3600, 400))))
x <- model.matrix(~ as.factor(year) + as.factor(qt) + as.factor(area) + as.factor(target) +
                    as.factor(gyogyocode) + as.factor(year):as.factor(target) +
                    as.factor(qt):as.factor(target), d)
stopifnot(identical(colnames(x), names(printed)))
d$blshark <- rnbinom(n, size = 1.244779443, mu = d$hook * exp(drop(x %*% printed)))
write.csv(d, gzfile(paths[2], compression = 9), row.names = FALSE, quote = FALSE)
