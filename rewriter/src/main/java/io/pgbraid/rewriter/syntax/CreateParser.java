package io.pgbraid.rewriter.syntax;

import io.pgbraid.rewriter.syntax.Ddl.Subject;
import java.util.List;
import java.util.Set;

/** CREATE, and SELECT INTO. */
final class CreateParser {
    private static final Set<String> PERSISTENCE = Keywords.words("local global temp temporary unlogged");

    private final Parser parser;
    private final Tokens tokens;
    private final ObjectNameParser names;
    private final int start;

    CreateParser(Parser parser) {
        this.parser = parser;
        this.tokens = parser.tokens;
        this.names = new ObjectNameParser(tokens);
        this.start = tokens.position();
    }

    Ddl create() {
        tokens.expect("create");
        tokens.accept("or", "replace");
        Persistence persistence = persistence();
        tokens.acceptOneOf("unique", "recursive", "constraint", "trusted", "default");
        ObjectKind kind = names.kind();
        if (kind == ObjectKind.INDEX) {
            return index();
        }
        tokens.accept("if", "not", "exists");
        Subject subject = new Subject(kind, isNameless(kind) ? List.of() : List.of(names.anyName()), null);
        return tokens.attempt(
                tokens.end(),
                () -> definition(subject, persistence),
                unknown -> new Ddl.CreateObject(tokens.since(start), subject, persistence, List.of(unknown)));
    }

    /** What follows the name. */
    private Ddl definition(Subject subject, Persistence persistence) {
        ObjectKind kind = subject.kind();
        DefinitionParser definitions = new DefinitionParser(parser);
        return switch (kind) {
            case TABLE, FOREIGN_TABLE, MATERIALIZED_VIEW ->
                tokens.find("as") < tokens.end()
                        ? tableAs(subject, persistence)
                        : new TableParser(parser).create(start, subject, persistence);
            case VIEW -> view(subject, persistence);
            case FUNCTION, PROCEDURE -> definitions.routine(start, subject);
            case TRIGGER, EVENT_TRIGGER -> trigger(subject);
            case ROLE -> {
                Span password = definitions.password();
                yield new Ddl.CreateRole(whole(), subject, password);
            }
            case RULE -> {
                tokens.expect("as", "on");
                tokens.skip();
                tokens.expect("to");
                Subject onTable = new Subject(kind, subject.names(), names.name());
                List<Syntax> parts = definitions.rule();
                yield new Ddl.CreateObject(whole(), onTable, persistence, parts);
            }
            default -> {
                Subject onTable = names.subject(kind, subject.names());
                List<Syntax> parts = definitions.ofNew(kind);
                yield new Ddl.CreateObject(whole(), onTable, persistence, parts);
            }
        };
    }

    private boolean isNameless(ObjectKind kind) {
        return switch (kind) {
            case USER_MAPPING, TRANSFORM -> true;
            case SCHEMA -> tokens.sees("authorization");
            case STATISTICS -> tokens.sees("on") || tokens.sees("(");
            default -> false;
        };
    }

    private Span whole() {
        tokens.rest();
        return tokens.since(start);
    }

    /** These words are not reserved, so one that no name follows is the name itself. */
    private Persistence persistence() {
        Persistence persistence = Persistence.PERMANENT;
        while (PERSISTENCE.contains(tokens.word()) && tokens.kind(1).isName()) {
            persistence = tokens.name().equals("unlogged") ? Persistence.UNLOGGED : Persistence.TEMPORARY;
        }
        return persistence;
    }

    private Ddl tableAs(Subject subject, Persistence persistence) {
        tokens.moveTo(tokens.find("as"));
        Span head = tokens.since(start);
        tokens.skip();
        int noData = tokens.before("with", "no", "data");
        SqlStatement query = parser.embeddedStatement(Math.min(noData, tokens.before("with", "data")));
        return new Ddl.CreateTableAs(whole(), subject, persistence, head, query, noData == tokens.end());
    }

    /** The statement as it is, unless it is a query with INTO. */
    SqlStatement orSelectInto(Statement statement) {
        Syntax first = statement;
        while (first instanceof Query || first instanceof QueryBody.SetOperation) {
            first = first instanceof Query query ? query.body() : ((QueryBody.SetOperation) first).left();
        }
        Span into = first instanceof QueryBody.Select select ? select.into() : null;
        if (into == null) {
            return statement;
        }
        tokens.moveTo(into.from() + 1);
        Ddl fill = tokens.upTo(into.to(), () -> {
            Persistence persistence = persistence();
            tokens.accept("table");
            Subject table = new Subject(ObjectKind.TABLE, List.of(names.name()), null);
            return new Ddl.CreateTableAs(statement.span(), table, persistence, into, statement, true);
        });
        tokens.moveTo(statement.span().to());
        return fill;
    }

    private Ddl view(Subject subject, Persistence persistence) {
        tokens.moveTo(tokens.find("as"));
        tokens.expect("as");
        int end = Math.min(
                tokens.before("with", "check", "option"),
                Math.min(
                        tokens.before("with", "local", "check", "option"),
                        tokens.before("with", "cascaded", "check", "option")));
        SqlStatement query = parser.embeddedStatement(end);
        return new Ddl.CreateView(whole(), subject, persistence, query);
    }

    private Ddl index() {
        boolean concurrently = tokens.accept("concurrently");
        tokens.accept("if", "not", "exists");
        List<ObjectName> name = tokens.sees("on") ? List.of() : List.of(names.name());
        int on = tokens.position();
        tokens.expect("on");
        Subject subject = new Subject(ObjectKind.INDEX, name, names.relation());
        List<Expression> keys = new TableParser(parser).keys();
        tokens.moveTo(tokens.find("where"));
        Expression where = tokens.accept("where") ? parser.embeddedExpression(tokens.end()) : null;
        return new Ddl.CreateIndex(tokens.since(start), subject, concurrently, on, keys, where);
    }

    private Ddl trigger(Subject trigger) {
        tokens.moveTo(tokens.find("on"));
        Subject subject = names.subject(trigger.kind(), trigger.names());
        Expression when = null;
        while (!tokens.accept("execute", "function") && !tokens.accept("execute", "procedure")) {
            if (tokens.sees("when", "(")) {
                tokens.skip();
                when = parser.parenthesizedExpression();
            } else {
                tokens.skipItem();
            }
        }
        ObjectName function = names.name();
        return new Ddl.CreateTrigger(whole(), subject, when, function);
    }
}
