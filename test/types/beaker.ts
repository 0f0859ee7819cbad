import { Bottle } from 'bottle-middleware';
import { beakerSession, PythonValue, type Session } from 'bottle-middleware/beaker';
import Redis from 'ioredis';
import { createClient } from 'redis';

const app = new Bottle<{ session: Session }>();
app.install(beakerSession({ 'session.type': 'cookie', 'session.validate_key': process.env.KEY }));
app.get('/', ({ session }) => {
  const visits: number = session.get('visits', 0);
  const entries: Map<string, unknown> = session.set('total', PythonValue.decimal('1.50'));
  session.delete();
  return [visits, entries.size, session.get<string>('user')?.length];
});

new Bottle().get('/', { apply: [beakerSession()] }, ({ session }) => session.id);

beakerSession({ 'session.url': createClient() });
beakerSession({ 'session.url': new Redis() });
// @ts-expect-error Beaker's settings have a prefix.
beakerSession({ type: 'file' });
