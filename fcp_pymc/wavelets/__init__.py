"""From curves to wavelet coefficients: Section 2."""
