"""Products, procedures as data, the judge, and one package for each standard."""
