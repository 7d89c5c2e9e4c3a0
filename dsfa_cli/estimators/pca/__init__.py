"""Principal components, after McCracken and Ng, "FRED-MD: A Monthly Database for Macroeconomic
Research", and Bai and Ng, "Determining the Number of Factors in Approximate Factor Models"."""
