"""What both servers share: settings, security, health, metrics and logs. Internal."""
