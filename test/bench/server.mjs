// One server under test, in a process of its own: node server.mjs <topic> <name> <number of routes> [upstream URL]
import { createServer } from 'node:http';

const [topic, name, routeCount, upstream] = process.argv.slice(2);
const routes = Array.from({ length: Number(routeCount) }, (_, index) => `r${index}`);
const { servers } = await import(`./topics/${topic}.mjs`);

const server = createServer({ keepAliveTimeout: 0 }, await servers({ routes, upstream })[name]());
server.listen(0, '127.0.0.1', () => process.send(server.address().port));
process.on('message', () => process.send(process.cpuUsage()));
process.on('disconnect', () => process.exit());
