"""SourceVAR: where its sources may lie, its fit, and what is made of the fit."""
