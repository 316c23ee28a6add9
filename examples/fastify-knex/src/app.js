const knex = require('knex')(require('../knexfile'));
const app = require('fastify')({ forceCloseConnections: true });

app.get('/notes', async () => await knex('notes').orderBy('id'));

app.post('/notes', async ({ body }, reply) => {
  const [id] = await knex('notes').insert({ text: body.text });
  return reply.code(201).send({ id });
});

app.delete('/notes/:id', async ({ params }, reply) => {
  const count = await knex('notes').where({ id: params.id }).delete();
  return reply.code(count === 0 ? 404 : 204).send();
});

module.exports = { app };
