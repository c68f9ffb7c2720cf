"""The numbers behind the plots. Nothing here draws."""
