package compat

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"gorm.io/driver/postgres"
	"gorm.io/driver/sqlite"
	"gorm.io/gorm"
	"gorm.io/gorm/clause"
	"gorm.io/gorm/logger"
)

type gormAuthor struct {
	gorm.Model
	Name  string `gorm:"uniqueIndex"`
	Score int32
	Books []gormBook `gorm:"foreignKey:AuthorID"`
}

type gormBook struct {
	ID       uint
	AuthorID uint
	Title    string
	Price    float64
	Cover    []byte
}

// gormAuthorLater is gormAuthor after a release: one column more, and one wider.
type gormAuthorLater struct {
	gorm.Model
	Name    string `gorm:"uniqueIndex"`
	Score   int64
	Country string `gorm:"default:NZ"`
}

func (gormAuthorLater) TableName() string { return "gorm_authors" }

func TestGormGivesTheBareResults(t *testing.T) {
	for _, prepare := range []bool{false, true} {
		t.Run(fmt.Sprintf("PrepareStmt=%v", prepare), func(t *testing.T) {
			runTwins(t, func(a *app) { gormWorkload(a, prepare) })
		})
	}
}

func gormWorkload(a *app, prepare bool) {
	dialector := sqlite.New(sqlite.Config{Conn: a.db})
	if a.postgres {
		dialector = postgres.New(postgres.Config{Conn: a.db})
	}
	open := func(prepare bool) *gorm.DB {
		return must(gorm.Open(dialector, &gorm.Config{
			PrepareStmt: prepare, Logger: logger.Discard, NowFunc: func() time.Time { return epoch },
		}))(a.T)
	}
	check(a.T, open(false).AutoMigrate(&gormAuthor{}, &gormBook{}))

	db := open(prepare)
	for i := 1; i <= rounds; i++ {
		author := gormAuthor{Name: authorName(i), Books: []gormBook{{Title: "first", Price: float64(i) / 4}, {Title: "second", Cover: []byte{0, byte(i)}}}}
		a.saw("create", &author, db.Create(&author).Error)
		a.sawFailure("duplicate", db.Create(&gormAuthor{Name: author.Name}).Error)
		upsert := db.Clauses(clause.OnConflict{Columns: []clause.Column{{Name: "name"}}, DoUpdates: clause.AssignmentColumns([]string{"score"})}).
			Create(&gormAuthor{Name: author.Name, Score: int32(i)})
		a.saw("upsert", upsert.RowsAffected, upsert.Error)

		check(a.T, db.Transaction(func(tx *gorm.DB) error {
			a.sawFailure("nested transaction", tx.Transaction(func(tx *gorm.DB) error {
				return errors.Join(tx.Delete(&gormBook{}, "author_id = ?", author.ID).Error, errors.New("undo"))
			}))
			return tx.Model(&author).Update("score", gorm.Expr("score + ?", i)).Error
		}))
		if i%5 == 0 {
			check(a.T, db.Delete(&gormAuthor{}, author.ID).Error)
			a.sawFailure("soft-deleted", db.First(&gormAuthor{}, author.ID).Error)
		}

		var page []gormAuthor
		a.saw("page", &page, db.Preload("Books", func(db *gorm.DB) *gorm.DB { return db.Order("id") }).
			Where("score > ?", i/2).Order("id DESC").Limit(3).Offset(i%3).Find(&page).Error)
		var count int64
		a.saw("join", &count, db.Model(&gormBook{}).Joins("JOIN gorm_authors ON gorm_authors.id = author_id").
			Where("name IN ? AND price >= ?", []string{authorName(1), authorName(i)}, 0.25).Count(&count).Error)
		for range rereads {
			var first gormAuthor
			a.saw("first", &first, db.First(&first, 1).Error)
		}
	}
	if prepare {
		return // GORM's own statements would not survive the migration on bare pgx
	}

	check(a.T, db.AutoMigrate(&gormAuthorLater{}))
	for i := range 3 {
		check(a.T, db.Model(&gormAuthorLater{}).Where("id = ?", 1).Update("score", int64(1)<<40+int64(i)).Error)
		var first gormAuthorLater
		a.saw("first, after migrating", &first, db.First(&first, 1).Error)
	}
}
