"""The live view: a web server that listens to a running lab, and shows it in a browser."""
