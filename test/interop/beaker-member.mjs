// One more process that shares the sessions. Its argument is the plugin's options, as JSON.
import { createServer } from 'node:http';
import { Bottle, requestListener } from 'bottle-middleware';
import { beakerSession } from 'bottle-middleware/beaker';

const app = new Bottle();
app.install(beakerSession(JSON.parse(process.argv[2])));
app.get('/me', ({ session }) => ({ user: session.get('user', null) }));
app.get('/logout', ({ session }) => void session.delete());
app.get('/set/<key>', ({ session, key }) => session.set(key, 1).save());

const server = createServer(requestListener(app));
server.listen(0, '127.0.0.1', () => console.log(`http://127.0.0.1:${server.address().port}`));
