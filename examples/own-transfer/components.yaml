experiment: transfer-cross-validation
data:
  assemblages: {source: ../lakes/modern.csv, id: lake, taxa: Salix..Fagus}
  environment: {column: july, units: degC}
validation: {scheme: k-fold, folds: 5}
model: {square_root: true, command: [Rscript, components.R, "3"]}
grid:
  model.method: [wa, mat, command]
