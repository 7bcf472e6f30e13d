"""Time series: reading them from files, and holding them on the site's steps."""
