# Seasons that move, and sums of 12 months. The study varies the design.
simulation: {scenario: unadjusted, replications: 10}
model: {estimator: dsfa}
