"""The dashboard: a client of the controller, which serves the page in `static` to browsers."""
