const { withServicebox } = require('servicebox/jest/config');

module.exports = withServicebox({ testEnvironment: 'node' });
