experiment: accumulation:model
grid:
  dates: [3, 12]
