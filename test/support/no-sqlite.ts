export class DatabaseSync {}
