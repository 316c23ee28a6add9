const { globalTeardown } = require('servicebox/testing');
const { box } = require('./services');

module.exports = globalTeardown(box);
