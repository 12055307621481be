// `npm run schemas` rewrites schemas/ from the zod schemas. A test fails while the two differ.
import { writeFileSync } from 'node:fs';
import { jsonSchemas } from '../lib/job/json-schemas.ts';
import { jsonText } from '../lib/report/json.ts';

for (const [name, schema] of jsonSchemas()) writeFileSync(`schemas/${name}`, jsonText(schema));
