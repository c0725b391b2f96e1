experiment: transfer-cross-validation
data:
  assemblages: {source: ../lakes/modern.csv, id: lake, taxa: Salix..Fagus}
  environment: {column: july, units: degC}
validation: {scheme: k-fold, folds: 5}
model: {square_root: true, options: {alpha: 0.03}}
grid:
  model.method: [wa, mat, "kernel_ridge:regressor"]
