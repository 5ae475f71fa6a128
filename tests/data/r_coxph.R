# Writes r_coxph.csv, which holds what R's survival package gives. Run it from the repository's root.
library(survival)
d <- read.csv("data/datasets/veteran.csv")
i <- seq_len(nrow(d)) - 1
d <- transform(d, time = ceiling(time / 30), w = 0.5 + i %% 7 / 4, whole = 1 + i %% 3, id = i %/% 3)
d$entry <- pmin(i %% 3, d$time - 1)
new <- d[c(1, 80), ]
times <- c(1, 3, 8)

rows <- NULL
for (ties in c("breslow", "efron")) {
  model <- Surv(time, status) ~ karno + age
  fits <- list(
    plain = coxph(model, d, ties = ties),
    robust = coxph(model, d, ties = ties, robust = TRUE),
    whole_weights = coxph(model, d, ties = ties, weights = whole),
    weights = coxph(model, d, ties = ties, weights = w),
    weights_naive = coxph(model, d, ties = ties, weights = w, robust = FALSE),
    cluster = coxph(model, d, ties = ties, cluster = id),
    entry = coxph(Surv(entry, time, status) ~ karno + age, d, ties = ties),
    strata = coxph(Surv(time, status) ~ karno + age + strata(trt), d, ties = ties),
    everything = coxph(Surv(entry, time, status) ~ karno + age + strata(trt), d, ties = ties,
                       weights = w, cluster = id)
  )
  for (case in names(fits)) {
    f <- fits[[case]]
    curves <- unlist(lapply(1:2, function(k) summary(survfit(f, new[k, ]), times = times)$surv))
    values <- list(coef = coef(f), cov = vcov(f), loglik = f$loglik[2], survival = curves)
    for (q in names(values)) {
      rows <- rbind(rows, data.frame(ties, case, quantity = q, value = signif(c(values[[q]]), 10)))
    }
  }
}
write.csv(rows, "tests/data/r_coxph.csv", row.names = FALSE, quote = FALSE)
