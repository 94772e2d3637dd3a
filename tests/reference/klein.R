# Writes klein_systemfit.csv. Run from the top of the project: Rscript tests/reference/klein.R
suppressMessages(library(systemfit))
d <- read.csv("data/klein.csv")
back <- function(x) c(NA, head(x, -1))
d <- na.omit(transform(d, P1 = back(P), K1 = back(K), X1 = back(X), W = Wp + Wg, A = year - 1931))
equations <- list(c = C ~ P + P1 + W, i = I ~ P + P1 + K1, w = Wp ~ X + X1 + A)
rows <- list()
for (method in c("OLS", "2SLS", "3SLS")) for (small in c(FALSE, TRUE)) for (restricted in c(FALSE, TRUE)) {
  if (restricted && method != "3SLS") next
  fit <- systemfit(equations, method, data = d,
    inst = if (method != "OLS") ~ G + T + Wg + A + P1 + K1 + X1,
    restrict.matrix = if (restricted) c("c_P1 - i_P1 = 0", "w_X + w_X1 = 0.6"),
    methodResidCov = if (small) "geomean" else "noDfCor")
  rows[[length(rows) + 1]] <- data.frame(method = tolower(method), small, restricted,
    estimate = coef(fit), std_error = sqrt(diag(vcov(fit))))
}
write.csv(do.call(rbind, rows), "tests/reference/klein_systemfit.csv", row.names = FALSE, quote = FALSE)
