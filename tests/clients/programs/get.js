// Usage: node get.js URL CA-FILE
const [url, trusted] = process.argv.slice(2);
const ca = require("fs").readFileSync(trusted);
require("https").get(url, { ca, agent: false }, (response) => response.pipe(process.stdout));
