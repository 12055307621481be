export { Lacuna } from './lacuna.ts';
export type { Delivery, LacunaProps, SiteAccess } from './props.ts';
