/** Mounts the app as middleware, before a host that answers with what has reached it. */
export function serveInHost(host, app, options) {
  const describe = async (req) => ({
    host: `${req.method} ${req.url}`,
    body: Buffer.concat(await req.toArray()).toString(),
  });
  const server = host.create();
  server.use(host.bottleMiddleware(app, options));
  if (host.family === 'koa') server.use(async (ctx) => void (ctx.body = await describe(ctx.req)));
  else server.use(async (req, res) => res.json(await describe(req)));
  return host.listen(server);
}
