"""`dt.DesignSearchCV`. Only this package needs scikit-learn."""
