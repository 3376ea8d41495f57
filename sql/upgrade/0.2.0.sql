-- From 0.2.0. scripts/upgrades.sh puts today's declarations in place of the line that names them.

-- DECLARATIONS
