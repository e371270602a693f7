"""The slow, independent solvers on which audits rest."""
