# Principal components regression as a transfer function, in base R.
amounts <- read.csv("amounts.csv")
environment <- read.csv("environment.csv")$environment
new_amounts <- read.csv("new_amounts.csv")

axes <- prcomp(amounts, rank. = as.integer(commandArgs(trailingOnly = TRUE)[1]))
fit <- lm(environment ~ ., data.frame(environment, axes$x))
found <- predict(fit, data.frame(predict(axes, new_amounts)), se.fit = TRUE)

# With sd, R starts once for each fold. Without it, the intervals come from inner folds.
sd <- sqrt(found$se.fit^2 + found$residual.scale^2)
write.csv(data.frame(predicted = found$fit, sd), "predictions.csv", row.names = FALSE)
