const json = `-H 'Content-Type: application/json'`;

export const thingsToTry = (base: string) => `Checked against assets/schemas/login.json:
  curl ${base}/login -X PUT
  curl ${base}/login -X PUT ${json}
  curl ${base}/login -X PUT ${json} -d '{}'
  curl ${base}/login -X PUT ${json} -d '{"email": "x", "password": "123"}'
  curl ${base}/login -X PUT ${json} -d '{"email": "user@example.net", "password": "12345678"}'
Checked against an inline schema:
  curl ${base}/hello -d 'token=please'
  curl ${base}/hello ${json} -d '{"token": "please"}'
  curl ${base}/hello ${json} -d '{"token": "${'please'.padEnd(100, '!')}"}'
Both as OpenAPI:
  curl ${base}/openapi.json`;
