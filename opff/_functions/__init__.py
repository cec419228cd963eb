"""Problems given as functions: traced to a model where that can be trusted, else called."""
