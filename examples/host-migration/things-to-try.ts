export const thingsToTry = (base: string) => `The old routes answer, and their ports run in the shadow:
  curl ${base}/totals
  curl ${base}/products
Ten matches in a row take a port live:
  curl '${base}/products/[1-12]'
The report shows each verdict, and the mistake in the port of /totals:
  ${base}/_migration
To roll back, edit examples/host-migration/migration.ini.`;
