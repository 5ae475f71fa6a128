# Writes r_checks.csv: what R's survival package gives for the checks that follow a fit.
# Run it from the repository's root.
library(survival)
d <- read.csv("data/datasets/veteran.csv")[seq(1, 137, 2), ]
i <- seq_len(nrow(d)) - 1
d <- transform(d, time = ceiling(time / 30), w = 0.5 + i %% 7 / 4, id = i %/% 3, o = i %% 5 / 4)
d$entry <- pmin(i %% 3, d$time - 1)
new <- d[c(1, 40), ]
times <- c(1, 3, 8)

rows <- NULL
for (ties in c("breslow", "efron")) {
  fits <- list(
    plain = coxph(Surv(time, status) ~ karno + celltype, d, ties = ties),
    start_stop = coxph(Surv(entry, time, status) ~ karno + celltype + strata(trt) + offset(o), d,
                       ties = ties),
    weights = coxph(Surv(entry, time, status) ~ karno + celltype, d, ties = ties, weights = w,
                    cluster = id)
  )
  for (case in names(fits)) {
    f <- fits[[case]]
    values <- list(coef = coef(f))
    for (g in c("km", "rank", "identity", "log")) values[[g]] <- cox.zph(f, g)$table
    for (kind in c("martingale", "deviance", "score", "dfbeta", "schoenfeld")) {
      values[[kind]] <- residuals(f, kind)
    }
    if (case != "weights") values$drop1 <- drop1(f, ~ karno + celltype, test = "Chisq")$LRT[-1]
    curve <- function(k, ...) summary(survfit(f, new[k, ], conf.type = "log-log", ...), times = times)
    for (q in c("surv", "lower", "upper")) values[[q]] <- c(curve(1)[[q]], curve(2)[[q]])
    for (q in names(values)) {
      value <- paste(signif(c(values[[q]]), 8), collapse = " ")
      rows <- rbind(rows, data.frame(ties, case, quantity = q, value))
    }
  }
}
write.csv(rows, "tests/data/r_checks.csv", row.names = FALSE, quote = FALSE)
