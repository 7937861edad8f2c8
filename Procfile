web: everysave serve --host 0.0.0.0 --port ${PORT:-8000} --no-deliver
worker: everysave worker
release: everysave migrate
