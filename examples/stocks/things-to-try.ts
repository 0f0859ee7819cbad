export const thingsToTry = (base: string) => `The host's own routes:
  curl ${base}/
  curl ${base}/health
The Bottle app under /api:
  curl ${base}/api/stocks
  curl ${base}/api/stocks/AAPL
  curl ${base}/api/stocks --data '{"symbol": "FB"}'
  curl ${base}/api/stocks/FB -X DELETE`;
