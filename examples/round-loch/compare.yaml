description: Leave-one-out errors of pH from the diatoms of the SWAP lakes
experiment: transfer-cross-validation
data:
  assemblages: {source: {file: SWAP.rda, sheet: SWAP$spec}}
  environment: {source: {file: SWAP.rda, sheet: SWAP$pH}, column: pH, join: order}
grid:
  model.method: [wa, wapls, mat]
