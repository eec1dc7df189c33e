package io.pgbraid.rewriter.effect;

import static java.util.Objects.requireNonNull;

import io.pgbraid.metadata.catalog.Trigger;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Ddl;
import io.pgbraid.rewriter.syntax.ObjectKind;
import io.pgbraid.rewriter.syntax.ObjectName;
import io.pgbraid.rewriter.syntax.Option;
import io.pgbraid.rewriter.syntax.Persistence;
import io.pgbraid.rewriter.syntax.SessionStatement;
import io.pgbraid.rewriter.syntax.Syntax;
import io.pgbraid.rewriter.syntax.TableAction;
import io.pgbraid.rewriter.syntax.TableElement;
import io.pgbraid.rewriter.syntax.Unknown;
import io.pgbraid.rewriter.syntax.Utility;
import java.util.Optional;
import java.util.Set;

/** Collects what the nodes of utility statements use themselves, apart from the queries and expressions in them. */
final class CommandUses {
    private final SqlText text;
    private final Uses uses;

    CommandUses(SqlText text, Uses uses) {
        this.text = text;
        this.uses = uses;
    }

    void add(Syntax node) {
        if (node instanceof Unknown unknown) {
            NameScan.add(text, unknown.span(), uses);
        } else if (node instanceof Ddl ddl) {
            addDdl(ddl);
        } else if (node instanceof SessionStatement statement) {
            addSessionStatement(statement);
        } else if (node instanceof Utility.Copy copy) {
            addCopy(copy);
        } else if (node instanceof Utility.Truncate truncate) {
            truncate.tables().forEach(table -> uses.addWrite(table.parts(), Trigger.Event.TRUNCATE));
        } else if (node instanceof Utility.Lock lock) {
            lock.tables().forEach(table -> uses.add(new Use.Read(table.parts())));
        } else if (node instanceof Utility.Notify) {
            uses.add("uses NOTIFY", Effect.NEEDS_HOME, Effect.NOTIFIES, Effect.WRITES);
        } else if (node instanceof Utility.Load) {
            uses.add("loads a library", Effect.LEAVES_STATE, Effect.SETS_OPTION);
        }
        addCode(node);
    }

    /** The code that a definition names other than in an expression. */
    void addCode(Syntax node) {
        if (node instanceof Ddl.CreateTrigger trigger) {
            uses.addCall(trigger.function().parts(), false);
        } else if (node instanceof TableAction.ChangeType change) {
            uses.add(new Use.Conversion(change.type().simpleName()));
        } else if (node instanceof TableElement.ColumnDefinition column && column.type() != null) {
            uses.add(new Use.Conversion(requireNonNull(column.type()).simpleName()));
        }
    }

    private void addCopy(Utility.Copy copy) {
        ObjectName table = copy.table();
        if (table != null && copy.input()) {
            boolean marksDefaults = Option.find(copy.options(), "default").isPresent();
            uses.addWrite(table.parts(), Trigger.Event.INSERT);
            uses.add(new Use.Fill(table.parts(), marksDefaults ? Set.of() : Set.copyOf(copy.columns())));
        } else if (table != null) {
            uses.add(new Use.Read(table.parts()));
        }
    }

    private void addSessionStatement(SessionStatement statement) {
        if (statement instanceof SessionStatement.Setting) {
            uses.add("changes a setting", Effect.CHANGES_SETTINGS);
            settingName(statement).ifPresent(uses::addSetting);
        } else if (statement instanceof SessionStatement.Listen) {
            uses.add("uses LISTEN", Effect.NEEDS_HOME, Effect.LISTENS, Effect.NOTIFIES);
        } else if (statement instanceof SessionStatement.Prepare) {
            uses.add("prepares a statement", Effect.LEAVES_STATE);
        } else if (statement instanceof SessionStatement.Execute && uses.hasFixedLiterals()) {
            // The session runs a client's own EXECUTE, and knows what was prepared.
            UnreadableCode.addDynamicSql("", uses);
        }
    }

    private static Optional<String> settingName(SessionStatement statement) {
        if (statement instanceof SessionStatement.SetValue set) {
            return Optional.of(set.name());
        }
        return statement instanceof SessionStatement.SetFromCurrent set
                ? Optional.of(set.name())
                : Optional.ofNullable(statement instanceof SessionStatement.Reset reset ? reset.name() : null);
    }

    private void addDdl(Ddl ddl) {
        Ddl.Subject subject = ddl.subject();
        boolean aboutTables = subject.kind() == ObjectKind.TABLE && !(ddl instanceof Ddl.Create);
        if (aboutTables) {
            subject.names().forEach(table -> uses.add(new Use.Read(table.parts())));
        }
        if (ddl instanceof Ddl.Refresh) {
            uses.add("refreshes a view", Effect.WRITES);
            uses.add(new Use.Refresh(subject.name().parts()));
        } else if (createsTemporary(ddl)) {
            uses.add("changes the schema", Effect.WRITES, Effect.CHANGES_TEMPORARY_OBJECTS);
        } else if (ddl instanceof Ddl.CreateTableAs fill && fill.isSelectInto()) {
            addPossibleTable(fill);
        } else if (ddl instanceof Ddl.CreateIndex
                || (aboutTables && (ddl instanceof Ddl.Drop || ddl instanceof Ddl.AlterRelation))) {
            subject.relations().forEach(table -> uses.add(new Use.Alter(table.parts())));
        } else if (!text.is(ddl.span().from(), "comment")) {
            // Clients read comments from the home node's catalog alone.
            uses.add("changes the schema", Effect.WRITES, Effect.CHANGES_SCHEMA);
        }
    }

    /** For SELECT INTO, and under EXPLAIN. A client's own are run by a task, which makes a permanent table on every node. */
    void addPossibleTable(Ddl.CreateTableAs fill) {
        if (createsTemporary(fill)) {
            uses.add("changes the schema", Effect.WRITES, Effect.CHANGES_TEMPORARY_OBJECTS);
        } else if (uses.hasFixedLiterals()) {
            uses.addPossibleTable();
        }
    }

    static boolean createsTemporary(Syntax node) {
        return node instanceof Ddl.Create create
                && (create.persistence() == Persistence.TEMPORARY
                        || (create.subject().kind().isRelation()
                                && create.subject().names().stream()
                                        .anyMatch(name -> NameResolver.isInTemporarySchema(name.parts()))));
    }
}
