# FRED-MD for the count of factors, the breaks and their stability. The study adds simulated designs.
data: {source: fred-md, vintage: "2026-03", start: "1960"}
model: {estimator: dsfa}
