"""What results are written with: folders, CSV, plots and HTML pages."""
