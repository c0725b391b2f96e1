description: The acidification of the Round Loch of Glenhead, from its diatoms
experiment: transfer-reconstruction
data:
  assemblages: {source: {file: SWAP.rda, sheet: SWAP$spec}}
  environment: {source: {file: SWAP.rda, sheet: SWAP$pH}, column: pH, join: order}
  fossils:
    source: {file: RLGH.rda, sheet: RLGH$spec}
    age: {source: {file: RLGH.rda, sheet: RLGH$depths}, column: Age}
model: {method: wa}
