/** Bundles the Lambda handlers and the construct. */
export async function buildAws() {}
