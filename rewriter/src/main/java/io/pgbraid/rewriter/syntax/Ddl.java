package io.pgbraid.rewriter.syntax;

import java.util.List;
import org.jspecify.annotations.Nullable;

/** A statement that defines, changes or removes an object, or the rights to it. */
public sealed interface Ddl extends Utility {
    Subject subject();

    /**
     * What the statement acts on. {@code DROP TRIGGER a ON t} has kind TRIGGER, name a and table t.
     *
     * @param names empty if none is written, as in {@code CREATE INDEX ON t} or {@code ALTER SYSTEM}
     * @param table that of an index, trigger, policy, rule, constraint or column, if the statement names it
     */
    record Subject(
            ObjectKind kind,
            List<ObjectName> names,
            @Nullable ObjectName table) {
        /** The one name of a statement that has one. */
        public ObjectName name() {
            return names.get(0);
        }

        /** The relations that it is, or belongs to. */
        public List<ObjectName> relations() {
            return table != null ? List.of(table) : kind.isRelation() ? names : List.of();
        }
    }

    /** Any CREATE, and SELECT INTO. */
    sealed interface Create extends Ddl {
        default Persistence persistence() {
            return Persistence.PERMANENT;
        }
    }

    /** Any ALTER. */
    sealed interface Alter extends Ddl {}

    /**
     * CREATE TABLE or CREATE FOREIGN TABLE, with no query.
     *
     * @param parents those of INHERITS or PARTITION OF
     * @param partitioning the bounds of FOR VALUES and the keys of PARTITION BY
     */
    record CreateTable(
            Span span,
            Subject subject,
            Persistence persistence,
            List<TableElement> elements,
            List<ObjectName> parents,
            List<Expression> partitioning)
            implements Create {
        @Override
        public List<Syntax> children() {
            return Children.of(elements, partitioning);
        }
    }

    /**
     * CREATE TABLE AS, CREATE MATERIALIZED VIEW or SELECT INTO.
     *
     * @param head from CREATE up to AS, or the INTO clause
     * @param query a query or an EXECUTE. That of SELECT INTO is the whole statement, head included.
     */
    record CreateTableAs(
            Span span, Subject subject, Persistence persistence, Span head, SqlStatement query, boolean withData)
            implements Create {
        public boolean isSelectInto() {
            return head.from() > span.from();
        }

        @Override
        public List<Syntax> children() {
            return List.of(query);
        }
    }

    /** REFRESH MATERIALIZED VIEW. */
    record Refresh(Span span, Subject subject, boolean concurrently, boolean withData) implements Ddl {}

    record CreateView(Span span, Subject subject, Persistence persistence, SqlStatement query) implements Create {
        @Override
        public List<Syntax> children() {
            return Children.of(query);
        }
    }

    /**
     * CREATE INDEX.
     *
     * @param on the token ON, before which the index's name stands or would stand
     */
    record CreateIndex(
            Span span,
            Subject subject,
            boolean concurrently,
            int on,
            List<Expression> keys,
            @Nullable Expression where) implements Create {
        @Override
        public List<Syntax> children() {
            return Children.of(keys, where);
        }
    }

    /**
     * CREATE FUNCTION or CREATE PROCEDURE.
     *
     * @param defaults those of the parameters
     * @param body the statements of BEGIN ATOMIC, and the expression of a RETURN; empty for a body in a string
     */
    record CreateRoutine(Span span, Subject subject, List<Expression> defaults, List<Syntax> body) implements Create {
        @Override
        public List<Syntax> children() {
            return Children.of(defaults, body);
        }
    }

    /** CREATE TRIGGER or CREATE EVENT TRIGGER. */
    record CreateTrigger(
            Span span, Subject subject, @Nullable Expression when, ObjectName function) implements Create {
        @Override
        public List<Syntax> children() {
            return Children.of(when);
        }
    }

    /**
     * CREATE ROLE.
     *
     * @param password the string token after PASSWORD
     */
    record CreateRole(Span span, Subject subject, @Nullable Span password) implements Create {}

    /**
     * Any other CREATE. Also one of any kind whose definition is not understood, which is then its one part.
     *
     * @param parts the expressions and statements of a rule, policy, domain, schema, publication or statistics object
     */
    record CreateObject(Span span, Subject subject, Persistence persistence, List<Syntax> parts) implements Create {
        @Override
        public List<Syntax> children() {
            return Children.of(parts);
        }
    }

    /** ALTER of one table, view or index. */
    record AlterRelation(Span span, Subject subject, List<TableAction> actions) implements Alter {
        @Override
        public List<Syntax> children() {
            return Children.of(actions);
        }
    }

    /**
     * ALTER ROLE.
     *
     * @param password the string token after PASSWORD
     * @param database that of IN DATABASE
     */
    record AlterRole(
            Span span,
            Subject subject,
            @Nullable Span password,
            @Nullable ObjectName database) implements Alter {}

    /**
     * Any other ALTER.
     *
     * @param parts the expressions of a policy, domain or publication
     */
    record AlterObject(Span span, Subject subject, List<Syntax> parts) implements Alter {
        @Override
        public List<Syntax> children() {
            return Children.of(parts);
        }
    }

    record Drop(Span span, Subject subject, boolean concurrently, boolean ifExists) implements Ddl {}

    /** GRANT or REVOKE. Membership has kind ROLE and no names, and ALL TABLES IN SCHEMA has kind SCHEMA. */
    record Grant(Span span, Subject subject) implements Ddl {}

    /** COMMENT or SECURITY LABEL. */
    record Comment(Span span, Subject subject) implements Ddl {}

    record ReassignOwned(Span span, Subject subject) implements Ddl {}

    /** IMPORT FOREIGN SCHEMA. The foreign tables that it makes are not named. */
    record ImportSchema(Span span, Subject subject) implements Ddl {}
}
