"""What every layer needs: errors, statuses, settings, threads, progress and tables."""
