const { globalSetup } = require('servicebox/testing');
const { box } = require('./services');

module.exports = globalSetup(box);
