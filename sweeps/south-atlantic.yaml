description: South Atlantic foraminifera from the North Atlantic, with and without h-block intervals
experiment: transfer-cross-validation
seed: 1
data:
  assemblages: {source: Atlantic.rda}
  environment: {column: summ50, units: degC}
  where: {Latitude: {above: 3}}
  test:
    where: {Latitude: {below: -3}}
validation: {scheme: independent}
grid:
  model.method: [mat, wa]
  validation.distance_km: [null, 700]
