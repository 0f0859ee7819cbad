// One small blog on each host, as it stands before its migration, and the ports that its owner writes.

const blog = `
import { readFileSync, writeFileSync } from 'node:fs';
import Joi from 'joi';
import jwt from 'jsonwebtoken';

export const SECRET = 'only for this test';
const file = process.env.DATA;
const load = () => JSON.parse(readFileSync(file, 'utf8'));
export const fail = (status, message) => { throw Object.assign(new Error(message), { status }); };
export const articleSchema = Joi.object({
  title: Joi.string().trim().required(),
  stars: Joi.number().integer().min(0).default(0),
});
export const pageSchema = Joi.object({ limit: Joi.number().integer().min(1).default(10) });
export const checked = (schema, given) => {
  const { value, error } = schema.validate(given ?? {}, { stripUnknown: true });
  return error ? fail(422, error.message) : value;
};
export const tokenFor = (name) => {
  const user = load().users.find((each) => each.name === name) ?? fail(401, 'Who?');
  return { token: jwt.sign(user, SECRET, { noTimestamp: true }) };
};
export const listArticles = (limit) => load().articles.slice(0, limit);
export const findArticle = (id) => load().articles.find((each) => each.id === id) ?? fail(404, 'No such article');
export const findUser = (name) => load().users.find((each) => each.name === name) ?? fail(404, 'No such user');
export function addArticle(fields) {
  const data = load();
  data.articles.push({ id: data.articles.length + 1, ...fields });
  writeFileSync(file, JSON.stringify(data));
  return data.articles.at(-1);
}
`;

const listen = `const listener = server.listen(0, '127.0.0.1', () => console.log('http://127.0.0.1:' + listener.address().port));`;

const inExpress = (name) => `
import express from '${name}';
import { body, validationResult } from 'express-validator';
import passport from 'passport';
import { ExtractJwt, Strategy } from 'passport-jwt';
import * as blog from './blog.mjs';

const jwtFromRequest = ExtractJwt.fromAuthHeaderAsBearerToken();
passport.use(new Strategy({ jwtFromRequest, secretOrKey: blog.SECRET }, (user, done) => done(null, user)));
const auth = passport.authenticate('jwt', { session: false });
const adminOnly = (req, res, next) => (req.user.role === 'admin' ? next() : blog.fail(403, 'Admins only'));
const validate = (part, schema) => (req, res, next) => {
  Object.defineProperty(req, part, { value: blog.checked(schema, req[part]), writable: true });
  next();
};
const refuseInvalid = (req, res, next) => (validationResult(req).isEmpty() ? next() : blog.fail(422, 'No name'));

const login = (req, res) => res.json(blog.tokenFor(req.body.name));
const list = (req, res) => res.json(blog.listArticles(req.query.limit));
const feed = (req, res) => res.json({ reader: req.user.name });
const show = (req, res) => res.json(res.locals.article);
const create = (req, res) => res.status(201).json(blog.addArticle({ ...req.body, author: req.user.name }));
const profile = (req, res) => res.json(blog.findUser(req.params.name));

const [api, articles, users] = [express.Router(), express.Router(), express.Router()];
articles.param('id', (req, res, next, id) => ((res.locals.article = blog.findArticle(Number(id))), next()));
articles.get('/', validate('query', blog.pageSchema), list);
articles.get('/feed', auth, feed);
articles.get('/:id', show);
articles.post('/', auth, validate('body', blog.articleSchema), create);
users.post('/login', body('name').isString().trim().toLowerCase(), refuseInvalid, login);
users.get('/:name', auth, adminOnly, profile);
api.use('/articles', articles);
api.use('/users', users);

const server = express();
server.use(express.json({ verify: (req, res, bytes) => (req.rawBody = bytes) }));
server.use('/v1', api);
server.use((error, req, res, next) => res.status(error.status ?? 500).json({ error: error.message }));
${listen}
`;

const inKoa = (name) => `
import { Router } from '@koa/router';
import Koa from '${name}';
import bodyParser from 'koa-bodyparser';
import jwt from 'koa-jwt';
import * as blog from './blog.mjs';

const auth = jwt({ secret: blog.SECRET });
const adminOnly = (ctx, next) => (ctx.state.user.role === 'admin' ? next() : blog.fail(403, 'Admins only'));
const validate = (part, schema) => (ctx, next) => {
  Object.defineProperty(ctx.request, part, { value: blog.checked(schema, ctx.request[part]), writable: true });
  return next();
};
const cleanName = (ctx, next) => {
  if (typeof ctx.request.body.name !== 'string') blog.fail(422, 'No name');
  ctx.request.body.name = ctx.request.body.name.trim().toLowerCase();
  return next();
};

const login = (ctx) => (ctx.body = blog.tokenFor(ctx.request.body.name));
const list = (ctx) => (ctx.body = blog.listArticles(ctx.query.limit));
const feed = (ctx) => (ctx.body = { reader: ctx.state.user.name });
const show = (ctx) => (ctx.body = ctx.state.article);
const create = (ctx) => ((ctx.status = 201), (ctx.body = blog.addArticle({ ...ctx.request.body, author: ctx.state.user.name })));
const profile = (ctx) => (ctx.body = blog.findUser(ctx.params.name));

const [api, articles, users] = [new Router({ prefix: '/v1' }), new Router(), new Router()];
articles.param('id', (id, ctx, next) => ((ctx.state.article = blog.findArticle(Number(id))), next()));
articles.get('/', validate('query', blog.pageSchema), list);
articles.get('/feed', auth, feed);
articles.get('/:id', show);
articles.post('/', auth, validate('body', blog.articleSchema), create);
users.post('/login', cleanName, login);
users.get('/:name', auth, adminOnly, profile);
api.use('/articles', articles.routes());
api.use('/users', users.routes());

const server = new Koa();
server.use((ctx, next) => next().catch((error) => Object.assign(ctx, { status: error.status ?? 500, body: { error: error.message } })));
server.use(bodyParser());
server.use(api.routes());
${listen}
`;

export const APPS = [
  { name: 'Express 4', adapter: 'express', server: inExpress('express4') },
  { name: 'Express 5', adapter: 'express', server: inExpress('express') },
  { name: 'Koa 2', adapter: 'koa', server: inKoa('koa2') },
  { name: 'Koa 3', adapter: 'koa', server: inKoa('koa') },
].map((app) => ({ ...app, files: { 'blog.mjs': blog, 'server.mjs': app.server } }));

export const DATA = {
  users: [
    { name: 'ada', role: 'admin' },
    { name: 'bob', role: 'reader' },
  ],
  articles: [1, 2].map((id) => ({ id, title: `Article ${id}`, stars: 0, author: 'ada' })),
};

const USER = '(request.native.req.user ?? request.state.user)';

/** None has a guard or a validator of its own. With `MISTAKE` set, a new article is stored with a star too many. */
export const PORTS = {
  login: 'async (_, { request }) => blog.tokenFor((await request.json()).name)',
  list: "(_, { request }) => blog.listArticles(Number(request.query.get('limit')))",
  feed: `(_, { request }) => ({ reader: ${USER}.name })`,
  show: '(_, { request }) => request.state.article',
  create: `async (_, { request, response }) => {
    const fields = await request.json();
    const stars = fields.stars + (process.env.MISTAKE ? 1 : 0);
    response.status = 201;
    return { ...blog.addArticle({ ...fields, stars, author: ${USER}.name }), stars: fields.stars };
  }`,
  profile: '({ name }) => blog.findUser(name)',
};
