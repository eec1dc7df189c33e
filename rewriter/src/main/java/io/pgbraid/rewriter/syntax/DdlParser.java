package io.pgbraid.rewriter.syntax;

import io.pgbraid.rewriter.syntax.Ddl.Subject;
import java.util.List;
import java.util.Set;

/** DDL other than CREATE. */
final class DdlParser {
    private static final Set<String> AFTER_GRANTED_NAME = Keywords.words("to from ,");

    private final Parser parser;
    private final Tokens tokens;
    private final ObjectNameParser names;
    private final int start;

    DdlParser(Parser parser) {
        this.parser = parser;
        this.tokens = parser.tokens;
        this.names = new ObjectNameParser(tokens);
        this.start = tokens.position();
    }

    Ddl statement() {
        return switch (tokens.name()) {
            case "alter" -> alter();
            case "drop" -> drop();
            case "grant", "revoke" -> grant();
            case "comment" -> comment();
            case "security" -> {
                tokens.expect("label");
                yield comment();
            }
            case "reassign" -> {
                tokens.expect("owned", "by");
                Subject owners = new Subject(ObjectKind.OWNED_BY, names.list("to"), null);
                yield new Ddl.ReassignOwned(whole(), owners);
            }
            case "import" -> {
                tokens.expect("foreign", "schema");
                yield new Ddl.ImportSchema(whole(), new Subject(ObjectKind.FOREIGN_TABLE, List.of(), null));
            }
            default -> refresh();
        };
    }

    /** Passes over the clauses that are left, which hold no expression. */
    private Span whole() {
        tokens.rest();
        return tokens.since(start);
    }

    private Ddl alter() {
        ObjectKind kind = names.kind();
        if (kind == ObjectKind.SYSTEM
                || kind == ObjectKind.DEFAULT_PRIVILEGES
                || kind == ObjectKind.USER_MAPPING
                || tokens.sees("all", "in", "tablespace")) {
            return new Ddl.AlterObject(whole(), new Subject(kind, List.of(), null), List.of());
        }
        tokens.accept("if", "exists");
        Subject subject = names.subject(kind, List.of(names.anyName()));
        if (kind.isRelation() && kind != ObjectKind.SEQUENCE) {
            List<TableAction> actions = new TableParser(parser).actions();
            return new Ddl.AlterRelation(tokens.since(start), subject, actions);
        }
        DefinitionParser definitions = new DefinitionParser(parser);
        if (kind == ObjectKind.ROLE) {
            ObjectName database = tokens.accept("in", "database") ? names.name() : null;
            Span password = definitions.password();
            return new Ddl.AlterRole(whole(), subject, password, database);
        }
        List<Syntax> parts = definitions.clauses(kind);
        return new Ddl.AlterObject(whole(), subject, parts);
    }

    private Ddl drop() {
        ObjectKind kind = names.kind();
        boolean concurrently = tokens.accept("concurrently");
        boolean ifExists = tokens.accept("if", "exists");
        boolean nameless = kind == ObjectKind.USER_MAPPING || kind == ObjectKind.TRANSFORM;
        Subject subject = names.subject(kind, nameless ? List.of() : names.list("on", "cascade", "restrict"));
        return new Ddl.Drop(whole(), subject, concurrently, ifExists);
    }

    private Ddl grant() {
        tokens.moveTo(tokens.find("on"));
        if (!tokens.accept("on")) {
            return new Ddl.Grant(whole(), new Subject(ObjectKind.ROLE, List.of(), null));
        }
        if (tokens.accept("all")) {
            tokens.skip();
            tokens.expect("in");
        }
        // TABLE is optional, and a table may be called "schema" or "type".
        ObjectKind kind = AFTER_GRANTED_NAME.contains(tokens.word(1))
                ? ObjectKind.TABLE
                : names.optionalKind().orElse(ObjectKind.TABLE);
        Subject subject = new Subject(kind, names.list("to", "from"), null);
        return new Ddl.Grant(whole(), subject);
    }

    private Ddl comment() {
        tokens.moveTo(tokens.find("on"));
        tokens.expect("on");
        ObjectKind kind = names.kind();
        Subject subject = names.subject(kind, kind == ObjectKind.TRANSFORM ? List.of() : names.list("on", "is"));
        return new Ddl.Comment(whole(), kind == ObjectKind.COLUMN ? withTableOfColumn(subject) : subject);
    }

    private static Subject withTableOfColumn(Subject subject) {
        ObjectName column = subject.name();
        int qualifiers = column.parts().size() - 1;
        if (qualifiers == 0) {
            return subject;
        }
        Span table = new Span(column.span().from(), column.span().from() + 2 * qualifiers - 1);
        return new Subject(
                subject.kind(),
                subject.names(),
                new ObjectName(table, column.parts().subList(0, qualifiers)));
    }

    private Ddl refresh() {
        tokens.expect("materialized", "view");
        boolean concurrently = tokens.accept("concurrently");
        Subject view = new Subject(ObjectKind.MATERIALIZED_VIEW, List.of(names.name()), null);
        boolean withData = tokens.accept("with", "data") || !tokens.accept("with", "no", "data");
        return new Ddl.Refresh(tokens.since(start), view, concurrently, withData);
    }
}
